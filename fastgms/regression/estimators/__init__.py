"""Choice among estimators, by the criterion of the sequel to the paper."""
