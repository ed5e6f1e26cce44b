"""Interim looks, under alpha spending or stopping thresholds, and the outlook from them."""
