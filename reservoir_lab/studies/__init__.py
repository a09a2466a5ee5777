"""Studies that each answer one question: advice, yield, outages, reliability and others."""
