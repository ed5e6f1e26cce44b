"""Looks at a trial: boundaries by simulation, and the outlook. With no plan there is one look."""
