"""Inversion in one dimension: a column of layers under each station, free or tied to its neighbours."""
