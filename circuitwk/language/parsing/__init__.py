"""From bytes to statements: decoding, the Lark grammar, syntax trees and included files."""
