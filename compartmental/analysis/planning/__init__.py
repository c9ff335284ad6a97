"""What a planner asks: sensitivity, critical values, herd immunity and the final size."""
