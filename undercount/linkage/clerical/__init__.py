"""Links that the model does not decide: those made elsewhere, and clerical decisions."""
