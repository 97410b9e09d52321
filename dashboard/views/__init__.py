"""The parts of the page. Views read the state and call actions; they hold no numerics."""
