"""Other systems' measurements: record → decoder → samples → point map → latest values → readings for fusion."""
