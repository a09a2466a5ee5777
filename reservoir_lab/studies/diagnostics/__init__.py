"""What kind of reservoir is this, and on what time scales does it work? (Lamontagne 2015, ch. 6)"""
