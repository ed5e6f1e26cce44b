"""What a design will do, before there are data: power, patient benefit and sample size."""
