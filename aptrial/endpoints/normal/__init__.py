"""Normal outcomes, with a known or an unknown SD on each arm. The parameter is the mean."""
