"""Results as plotly figures. Charts are plain dictionaries, so plotly is imported only to make a `Figure`."""
