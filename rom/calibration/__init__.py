"""From measurements to the parameters: the readings, their likelihood, and a sampler of the posterior."""
