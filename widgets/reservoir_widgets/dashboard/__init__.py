"""The explorers, served with Panel."""
