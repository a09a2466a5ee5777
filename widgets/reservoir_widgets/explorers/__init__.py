"""One class a topic: its settings and its views. The notebooks and the dashboard show the same."""
