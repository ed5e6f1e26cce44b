"""The one engine that runs trials, real and simulated.

A `Simulator` is a schedule, an endpoint, a rule and what to measure. It is simulated against a
`Source` of outcomes, many trials in step: Python walks through the blocks, and each step is a
compiled loop over the replicates.
"""
