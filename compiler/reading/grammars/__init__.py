"""The parsers of XPath and of temporal formulas, with their Lark grammars."""
