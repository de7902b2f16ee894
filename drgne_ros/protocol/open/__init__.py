"""Open games: members find each other, join and leave, and hold allowances that never add up to more than the limit."""
