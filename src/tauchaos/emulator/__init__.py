"""From any set of input values and outputs to a predictive distribution. It knows nothing of ranges or questions."""
