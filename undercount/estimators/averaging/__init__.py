"""Bayesian averages over models of the dependence between lists."""
