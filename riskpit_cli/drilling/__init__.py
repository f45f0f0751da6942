"""What new information is worth: which holes to drill, and planning again as mining reveals the grades."""
