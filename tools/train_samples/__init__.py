"""Fits the trees with which `clean_samples` weighs a jump."""
