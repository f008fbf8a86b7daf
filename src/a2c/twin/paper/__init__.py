"""The paper's network and training, exactly as its supplement gives them."""

from a2c.twin.paper.recipe import PaperRecipe

__all__ = ["PaperRecipe"]
