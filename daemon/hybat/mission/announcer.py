"""What the pilot is told, and when: each alarm once, and the time left as it runs out."""

import math
from typing import Literal, NamedTuple

from msgspec.structs import replace

from hybat.mission import calls
from hybat.mission.advice import KEEP_LANDING, Advice, Prospects, advice_on
from hybat.mission.alarms import ALARMS, Event, Level, causes
from hybat.mission.failsafe import Failsafe
from hybat.mission.reach_watch import LEAVING_S, ReachWatch
from hybat.mission.vehicle import Vehicle
from hybat.snapshot import Snapshot

# A topic is an alarm's code, a key of `calls.REACH_CALLS`, or one of these two.
_COUNTDOWN, _GENERATOR_BACK = "countdown", "generator back"
_MARKS_S = 600, 300, 180, 120, 60, 30  # The countdown calls the time left at these marks.
_LEAD_S = 4.0  # A mark is called this early, because it takes this long to reach the pilot's ear.
_PAUSE_S = 15.0  # A mark is skipped if it comes sooner than this after a time was spoken.
_REPEAT_AFTER_S = 10.0
_MOST_DELAY_S = 2.0  # An action waits at most this long for the announcement that explains it.
# A battery does not refill, so advice on any of these stands until all of them have cleared.
_DRAINING = "generator_lost", "generator_weak", "soc_low", "soc_critical", "landing_reserve"
_BATTERY = "battery"


class Announcement(NamedTuple):
    topic: str
    level: Level | Literal["notice"]
    text: str


class Announcer:
    """Decides what the pilot hears next.

    The queue holds topics, not texts. Each topic is put into words as it goes out, with the figure
    and the advice of that moment, so that an old text never follows a newer one.
    """

    def __init__(self, vehicle: Vehicle, failsafe: Failsafe) -> None:
        self._vehicle, self._failsafe = vehicle, failsafe
        self._latest = Snapshot(time_s=0.0)
        self._waiting_since_s: dict[str, float] = {}
        self._said_s: dict[str, float] = {}
        self._advice_by_cause: dict[str, Advice] = {}
        self._next_mark_s = math.inf
        self._is_in_air, self._reach = False, ReachWatch()
        # Whether the aircraft was on its battery when home was called too far. None before that
        # call.
        self._told_short: bool | None = None

    @property
    def advice(self) -> Advice:
        return max(self._advice_by_cause.values(), default=Advice.NONE)

    def hear(self, event: Event, now_s: float) -> None:
        if not event.active:
            self._waiting_since_s.pop(event.code, None)
        elif event.is_news and now_s - self._said_s.get(event.code, -math.inf) >= _REPEAT_AFTER_S:
            self._waiting_since_s.setdefault(event.code, now_s)

    def step(self, latest: Snapshot, now_s: float) -> None:
        if asked := tuple(c for c in latest.planned_alarms if c in self._failsafe.actions.codes):
            latest = replace(latest, alarms=latest.alarms + asked)  # The pilot must hear why.
        before, self._latest = self._latest, latest
        vehicle, waiting = self._vehicle, self._waiting_since_s
        self._is_in_air = vehicle.is_armed and not vehicle.is_on_ground(now_s)
        if not self._is_in_air:
            self._advice_by_cause, self._next_mark_s = {}, math.inf
            self._reach = ReachWatch()
            for topic in _COUNTDOWN, *calls.REACH_CALLS:
                waiting.pop(topic, None)
            return
        told = self.advice
        was_lost, is_lost = ("generator_lost" in each.alarms for each in (before, latest))
        if was_lost and not is_lost and latest.airborne:
            self._advice_by_cause.pop(_BATTERY, None)
            waiting.setdefault(_GENERATOR_BACK, now_s)
        self._weigh_the_alarms(told, now_s)
        self._watch_home(now_s)
        for topic in self._reach.due(latest, now_s):
            waiting.setdefault(topic, now_s)
        self._count_down(now_s)

    def owes_a_reason(self, now_s: float) -> bool:
        """Whether an alarm that leads to an action has yet to be announced."""
        return any(
            code in self._failsafe.actions.codes and now_s - since_s < _MOST_DELAY_S
            for code, since_s in self._waiting_since_s.items()
        )

    def peek(self) -> Announcement | None:
        """The next announcement: the most urgent first, and a cause before its effects."""
        topic = min(self._waiting_since_s, key=_rank, default=None)
        if topic is None:
            return None
        # An unknown margin is no fault in itself, so a sound flight gets no warning for it.
        is_only_news = topic == "reach unknown" and not self._latest.alarms
        level: Level | Literal["notice"] = "notice" if is_only_news else _level_of(topic)
        return Announcement(topic, level, self._words(topic))

    def mark_said(self, topic: str, now_s: float) -> None:
        self._waiting_since_s.pop(topic, None)
        self._said_s[topic] = now_s
        time_s = calls.time_left_s(self._latest)
        if topic in (_COUNTDOWN, *_DRAINING) and time_s is not None:
            marks_s = (mark_s for mark_s in _MARKS_S if mark_s + _LEAD_S < time_s - _PAUSE_S)
            self._next_mark_s = next(marks_s, -math.inf)

    @property
    def _is_counting_down(self) -> bool:
        latest = self._latest
        is_floating = latest.generator_state == "running" or "pack_disconnected" in latest.alarms
        return not is_floating and any(code in latest.alarms for code in _DRAINING)

    def _weigh_the_alarms(self, told: Advice, now_s: float) -> None:
        """Updates the advice. It gets milder only when its cause has gone.

        Advice that is more urgent than `told` is announced at once.
        """
        latest, before = self._latest, self._advice_by_cause
        if not latest.alarms:  # as for most of a flight, so it is kept cheap
            self._advice_by_cause = {}
            return
        prospects = self._prospects()
        wanted = {code: advice_on(code, prospects) for code in causes(latest.alarms)}
        for code in set(latest.alarms) - set(latest.doubted_alarms):
            if action := self._failsafe.would_ask(code, latest, now_s):
                acted = Advice.LAND if action == "land" else Advice.RETURN
                wanted[code] = max(acted, wanted.get(code, Advice.NONE))
        self._advice_by_cause = {}
        for code, advice in wanted.items():
            is_draining = code in _DRAINING or (code == "home_reserve" and advice)
            cause = _BATTERY if is_draining else code
            so_far = self._advice_by_cause.get(cause) or before.get(cause, Advice.NONE)
            self._advice_by_cause[cause] = max(advice, so_far)
        gravest = self.advice
        reasons = [code for code in ALARMS if wanted.get(code) == gravest > told]
        if reasons and not self._waiting_since_s.keys() & set(reasons):
            self._waiting_since_s[reasons[-1]] = now_s

    def _count_down(self, now_s: float) -> None:
        """Queues the countdown at each mark. A mark is called again if the time recovers to twice
        it.
        """
        time_s, waiting = calls.time_left_s(self._latest), self._waiting_since_s
        if not self._is_counting_down:
            self._next_mark_s = math.inf
            waiting.pop(_COUNTDOWN, None)
        elif time_s is not None:
            regained_s = (mark_s for mark_s in _MARKS_S if 2 * mark_s < time_s)
            self._next_mark_s = max(self._next_mark_s, next(regained_s, -math.inf))
            if time_s <= self._next_mark_s + _LEAD_S and not waiting:
                waiting[_COUNTDOWN] = now_s

    def _watch_home(self, now_s: float) -> None:
        """Announces `home_reserve` again when its meaning changes.

        That one alarm covers both a small margin and a negative one. So the pilot hears when home
        goes out of reach, and once more if the generator then stops, since that is the reason to
        land.
        """
        if "home_reserve" not in causes(self._latest.alarms):
            self._told_short = None
            return
        prospects, best_s = self._prospects(), self._latest.best_margin_s
        if not prospects.is_on_battery and best_s is not None and best_s < LEAVING_S:
            # "Leaving battery reach" covers it.
            if "home_reserve" not in self._failsafe.actions.codes:
                self._waiting_since_s.pop("home_reserve", None)
        elif prospects.reaches_home is False and self._told_short != prospects.is_on_battery:
            self._told_short = prospects.is_on_battery
            self._waiting_since_s.setdefault("home_reserve", now_s)

    def _prospects(self) -> Prospects:
        """The prospects, with hysteresis, so that a margin near 0 does not call off a return.

        Once a return is under way, its margin must be negative by half of the gap between the
        likely and the cautious time.
        """
        latest, is_returning = self._latest, self._vehicle.doing == "return"
        is_unknown = latest.home_margin_s is None and latest.best_margin_s is None
        if is_unknown and (is_returning or self.advice in (Advice.RETURN, Advice.STEER)):
            return Prospects(latest.generator_state, True)  # A gap in the position changes nothing.
        in_hand_s = (latest.time_to_empty_s or 0.0) - (latest.time_to_empty_low_s or 0.0)
        return Prospects.at(latest, in_hand_s / 2 * (is_returning or self.advice == Advice.STEER))

    def _words(self, topic: str) -> str:
        if topic in calls.REACH_CALLS:
            return calls.REACH_CALLS[topic](self._latest)
        if topic == _GENERATOR_BACK:
            call = "Generator is back"
        elif topic == _COUNTDOWN:
            call = calls.countdown(self._latest)
        elif self._is_in_air:
            call = calls.call_of(topic, self._latest)
        else:
            return ALARMS[topic].text
        return ". ".join(filter(None, (call, self.what_to_do() or calls.HINTS.get(topic))))

    def what_to_do(self) -> str:
        """The advice in the pilot's words. It is empty on the ground, and if there is none."""
        advice, vehicle = self.advice, self._vehicle
        is_on_approach = vehicle.is_on_landing_item and advice < Advice.LAND
        # A QuadPlane goes on reporting its return while it comes down on its rotors.
        is_coming_down = vehicle.doing and vehicle.is_hovering and vehicle.climb_m_s < 0
        if advice and (vehicle.is_landing or is_on_approach or is_coming_down):
            return KEEP_LANDING
        if vehicle.doing == "return":
            return advice.words_on_the_way_back(self._latest, self._prospects())
        return advice.words_for(self._latest)


def _rank(topic: str) -> tuple[bool, bool, int]:
    place = (*ALARMS, _GENERATOR_BACK, *calls.REACH_CALLS, _COUNTDOWN).index(topic)
    return topic != "generator_lost", _level_of(topic) != "critical", place


def _level_of(topic: str) -> Level:
    return ALARMS[topic].level if topic in ALARMS else "warning"
