"""What to do with the results on your own data: which model to take, and whether more labels would pay."""
