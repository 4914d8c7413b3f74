"""Tables and a history as each released format wrote them, which every later release must open."""
