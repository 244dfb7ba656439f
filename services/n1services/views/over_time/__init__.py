"""How a study over time is shown: tables for people and for programs, pictures, and one HTML report."""
