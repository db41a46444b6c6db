from typing import Literal

Pillar = Literal["esg", "environmental", "social", "governance"]
