"""What each key means: the docstring under its field.

pydantic can read those itself, but it would do so at every import, for a tenth of a flight's start.
"""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import ModelSchema

from autonomy.settings import Settings


@cache
def meanings(model: type) -> dict[str, str]:
    """By key. A field that only changes a default keeps its parent's words."""
    if not issubclass(model, Settings):
        return {}
    words = {key: text for base in model.__bases__[::-1] for key, text in meanings(base).items()}
    definition = ast.parse(textwrap.dedent(inspect.getsource(model))).body[0]
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(text))):
                words[key] = inspect.cleandoc(text)
    return words


class SchemaWithMeanings(GenerateJsonSchema):
    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        model: type = schema["cls"]
        made, words = super().model_schema(schema), meanings(model)
        for key, part in made.get("properties", {}).items():
            if key in words:
                part["description"] = words[key]
        return made
