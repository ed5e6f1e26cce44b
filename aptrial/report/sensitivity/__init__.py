"""Sensitivity analyses: whether the conclusion holds under other assumptions."""
