"""The parts of the PSS/E power-flow reader. RAW text and RAWX both become tables of records, by their RAWX names."""
