"""Cellwise outliers; `cell_model` outlines the method."""
