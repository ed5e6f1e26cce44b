"""Page one: the answer in plain words, which the terminal and the notebook share."""
