"""Islands: the parts of a network that run on local generators and batteries."""
