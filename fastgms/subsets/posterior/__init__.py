"""The posterior over subsets under Zellner's prior: summed exactly, or sampled."""
