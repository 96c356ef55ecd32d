"""Arrays, sparse matrices and the frames of each library: what they are, and parts of them."""
