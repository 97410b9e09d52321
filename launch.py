"""Starts the dashboard: `python launch.py`, or `panel serve launch.py`."""

if __name__ == "__main__":
    from dashboard.cli import main

    main()
else:
    from dashboard.app import create_page

    create_page().servable()
