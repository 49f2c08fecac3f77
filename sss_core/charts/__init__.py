"""Charts are described once, in ``spec``'s terms, and drawn by Plotly on screen and by Matplotlib in files."""
