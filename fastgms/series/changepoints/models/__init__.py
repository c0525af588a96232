"""What is fitted to a series. Each model turns the data into rows for one of the costs."""
