"""Exact posteriors by Hamiltonian Monte Carlo. Arrays in, arrays out."""
