"""Charts, which ``spec`` describes once, for Plotly to draw on screen and Matplotlib to draw in files."""
