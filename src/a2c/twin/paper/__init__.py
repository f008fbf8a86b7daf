"""The paper's network and training, to the letter."""

from a2c.twin.paper.recipe import PaperRecipe

__all__ = ["PaperRecipe"]
