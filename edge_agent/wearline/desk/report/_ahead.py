"""The headlines on what lies ahead, which are the same for a file and a node."""

from wearline.desk.outlook import Outlook
from wearline.display import wording
from wearline.display.page import Headline, Headlines, Notice, Tone
from wearline.display.risk import chance_headline
from wearline.fatigue.models import NorrisLandzberg

_RISK_SHOWN = 0.1
_CONSTANTS = {"pan": "Pan's constants", "classic": "the classic constants"}


def chance(outlook: Outlook, whose: str = "") -> Headline:
    month, quarter, year = outlook.risks.values()
    return chance_headline(month, quarter, year, f"{outlook.basis} {whose}".rstrip())


def risk_headlines(outlook: Outlook, whose: str = "") -> Headlines:
    """`whose` is a sentence, for when the risk is that of a larger part."""
    when = wording.rough_duration(outlook.time_to_risk_s(_RISK_SHOWN))
    note = "From the last reading, for a part that was working then."
    until = Headline(f"Time to a {_RISK_SHOWN:.0%} chance of failing", when.capitalize(), note)
    return Headlines([chance(outlook, whose), until])


def life_left(damage: float, limit: float, left: tuple[str, str] | None) -> Headline:
    """`left` is the time to the limit and a sentence on it, or None if there is no rate."""
    if damage >= limit:
        return Headline("Life left", "None", "The damage has reached its limit.", "bad")
    if left is None:
        return Headline("Life left", "Unknown", "No damage has been seen to extrapolate from.")
    note = f"{left[1]} This is the time to damage {wording.number(limit)}, not to the failure."
    return Headline("Life left", left[0].capitalize(), note)


def forecast_life_left(outlook: Outlook) -> Headline:
    left = outlook.left_in_words() if outlook.load.coming.any() else None
    return life_left(outlook.damage, outlook.limit, left)


def rival_notices(model: object, damage: float, rival_damage: float | None) -> list[Notice]:
    """How far the two forms of Norris-Landzberg differ on these very cycles."""
    if not (isinstance(model, NorrisLandzberg) and (rival := model.rival())):
        return []
    if not (damage and rival_damage):
        return []
    ratio = wording.rough_number(max(rival_damage / damage, damage / rival_damage))
    line = (
        f"This report uses {_CONSTANTS[model.form]}. Under {_CONSTANTS[rival.form]}, the same "
        f"cycles use {wording.percent(rival_damage)} of the life, {ratio} times "
        f"{'as much' if rival_damage > damage else 'less'}. Sources disagree on which fits "
        "lead-free joints, and only failures of your own parts can settle it."
    )
    tone: Tone = "caution" if rival_damage > 2 * damage else "plain"
    return [Notice("Two sets of constants are in use for lead-free solder", [line], tone)]
