"""Motion controllers that speak their wire protocols, and the stages that they drive."""
