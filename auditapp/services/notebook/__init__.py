"""What the Python interface adds to the services: data frames and runs."""
