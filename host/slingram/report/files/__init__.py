"""The folder's data files: CSV, JSON, netCDF, GeoTIFF and VTK."""
