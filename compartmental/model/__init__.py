"""The model as frozen records. Flows are the truth, and equations are derived from them."""
