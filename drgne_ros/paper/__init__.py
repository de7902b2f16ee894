"""Algorithm 2 of Huang and Hu as printed, Lemma 1, and Conditions A and B."""
