"""Covariates, at the stations and at the target."""
