"""A loaded model with the user's choices: what every analysis starts from."""
