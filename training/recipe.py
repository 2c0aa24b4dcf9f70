"""The recipe that the gate is trained for: the one that ships, without its weights."""

from tsframe.models.auto.recipe import RECIPE_FILE, Recipe

RECIPE = Recipe(RECIPE_FILE.read_text("utf-8"), {})
READING, SHAPE = RECIPE.reading, RECIPE.shape
WIDTH, OFFERED = len(READING.names), SHAPE.experts + SHAPE.additions
