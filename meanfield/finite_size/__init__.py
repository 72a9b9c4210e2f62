"""What theory says about a finite population."""
