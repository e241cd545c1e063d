"""What window nodes share in preparing rows for their kernels."""
