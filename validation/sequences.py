"""python -m validation.sequences COUNT [SEED]: random sequences of all that an operator can do, on the real daemon.

After each, the record must be true. The chamber is simulated, so this shows the plumbing and nothing about animals.
"""

import logging
import pickle
import re
import shutil
import sys
import tempfile
from collections import Counter, deque
from contextlib import suppress
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import ClassVar

import structlog
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from markupsafe import escape

from daq.formats.writers.result_tables import table_rows
from daq.records.corrections import in_force
from daq.report.animal_record import record_page
from daq.sessions.offline_analysis import analyse
from daq.sessions.run_results import begin_replay, replay, stored_results
from daq.store.sessions import list_sessions
from daq.store.stored_source import StoredSource
from daq.store.verify import session_faults
from schemas.errors import UserError
from schemas.runs import Run
from validation.one_story import Stories
from validation.scripted_chamber import BOTTOM_KPA, HEARTS, RESTING_BPM, SURFACE_KPA, ScriptedChamber, photo_bytes

SETTLED_S = 150
"""An alarm on the heart rate has begun or ended by this long after its cause did."""
MOVES = 12
GROUPS = ("saline", "treated")
pigs, hearts = st.sampled_from(("pig1", "pig2")), st.sampled_from("AB")
places = st.integers(0, 30)
pauses_s = st.sampled_from((0, 0, 7, 40, SETTLED_S))
ago_s = st.sampled_from((None, 20, 200, 10**6))


@cache
def sick_after_a_dive() -> tuple[bytes, bytes]:
    """A store and its world, in which pig1's vagal alarm waits for an answer."""
    with tempfile.TemporaryDirectory() as folder:
        with ScriptedChamber(Path(folder)) as chamber:
            chamber.start(pig1=20, pig2=25)
            chamber.dive()
            chamber.world.hearts["A"].vagal = 3
            chamber.wait(700)
            assert [each["subject"] for each in chamber.pages("vagal_elevation")] == ["pig1"]
        return Path(folder, "hyperdaq.db").read_bytes(), pickle.dumps(chamber.world)


class OperatorStateMachine(RuleBasedStateMachine):
    tally: ClassVar[Counter[str]] = Counter()

    def __init__(self):
        super().__init__()
        self.folder, self.chamber = Path(tempfile.mkdtemp(dir="/dev/shm")), None
        self.named = {}
        """By id, what each alarm was when it was first seen."""
        self.causes = {}
        """By subject and kind of alarm: what the truth is, since when, and the alarm that was seen to hold for it."""
        self.doses = {}
        """By session and entry, the mg that were drawn up."""
        self.signed = {}
        """By session, signature and whether it is blinded: how the record read up to that signature."""

    @initialize(dived=st.sampled_from((False, False, True)), fast=st.sampled_from((True, True, False)))
    def begin(self, dived, fast):
        store, world = sick_after_a_dive() if dived else (None, None)
        if dived:
            (self.folder / "hyperdaq.db").write_bytes(store)
        self.chamber = ScriptedChamber(self.folder, world and pickle.loads(world))
        if not dived:
            self.chamber.start(pig1=20, pig2=25)
        self.chamber.world.hearts["B"].bpm = 235 if fast else RESTING_BPM
        self.chamber.wait(70)

    def recording(self):
        return self.chamber.daemon.session is not None

    def do(self, name, act, pause_s):
        """A move may be refused. With no pause, the next one comes before the analysis has caught up."""
        made = None
        with suppress(UserError):
            made = act()
            self.tally[name] += 1
        self.note_causes()
        self.chamber.wait(pause_s)
        return made

    def back(self, seconds):
        """The session time that long ago. None means now."""
        return None if seconds is None and self.recording() else max(self.chamber.source.end_s() - (seconds or 0), 0)

    # The chamber and the animals

    @rule(heart=hearts, bpm=st.sampled_from((RESTING_BPM, 235, 46)), pause_s=st.sampled_from((40, SETTLED_S)))
    def heart_rate(self, heart, bpm, pause_s):
        self.do("heart rate", lambda: setattr(self.chamber.world.hearts[heart], "bpm", bpm), pause_s)

    @rule(logged=st.sampled_from((None, "", "pig1")))
    def recompress_or_surface(self, logged):
        world = self.chamber.world
        descends = world.ramp[2] == SURFACE_KPA
        if descends and logged is not None:
            self.do("treatment", lambda: self.chamber.log("recompression", subject=logged), 0)
        self.do("recompression or ascent", lambda: world.go_to(BOTTOM_KPA if descends else SURFACE_KPA), SETTLED_S)

    # Corrections

    @rule(since=ago_s, confirmed=st.booleans(), pause_s=pauses_s)
    def swap(self, since, confirmed, pause_s):
        change = {"subject": "pig1", "swap_with": "pig2", "time": self.back(since), "confirmed": confirmed}
        self.do("swap", lambda: self.chamber.change(**change), pause_s)

    @rule(pig=pigs, device=st.sampled_from(sorted(HEARTS)), since=ago_s, pause_s=pauses_s)
    def move(self, pig, device, since, pause_s):
        self.do("move", lambda: self.chamber.change(subject=pig, devices=[device], time=self.back(since)), pause_s)

    @rule(pig=pigs, species=st.sampled_from(("swine", "human", "dog")), pause_s=pauses_s)
    def correct_species(self, pig, species, pause_s):
        self.do("species", lambda: self.chamber.change(subject=pig, species=species), pause_s)

    @rule(protocol=st.sampled_from(("generic", "swine-bounce", "swine-saturation")), pause_s=pauses_s)
    def correct_protocol(self, protocol, pause_s):
        self.do("protocol", lambda: self.chamber.change(protocol=protocol), pause_s)

    @rule(pig=pigs, high=st.sampled_from((90, 160, 260)), since=ago_s, pause_s=pauses_s)
    def set_limits(self, pig, high, since, pause_s):
        self.do("limits", lambda: self.chamber.change(subject=pig, high_bpm=high, time=self.back(since)), pause_s)

    @rule(pig=pigs, weight_kg=st.sampled_from((10, 40)))
    def correct_weight(self, pig, weight_kg):
        self.do("weight", lambda: self.chamber.revise(pig, details={"weight_kg": weight_kg}), 0)

    @rule(place=places, with_original=st.booleans(), pause_s=pauses_s)
    def undo(self, place, with_original, pause_s):
        if log := self.chamber.source.log:
            number = log[-1 - place % len(log)].number
            self.do("withdrawal", lambda: self.chamber.withdraw(number, with_original=with_original), pause_s)

    # The log

    @rule(pig=pigs, amount=st.sampled_from((1, 2, 5)), per_kg=st.booleans(), since=ago_s, corrects=st.booleans())
    def dose(self, pig, amount, per_kg, since, corrects):
        session, wrong = self.chamber.source.session, self.last_of("drug") if corrects else None
        mg = amount * (session.subject_named(pig).details.weight_kg if per_kg else 1)
        values = {"drug": "diazepam", "dose_mg_per_kg" if per_kg else "dose_mg": amount}
        if wrong and per_kg:  # moved with the same figure, the dose would stay as it was
            values = {"drug": "diazepam", "dose_mg": mg}
        entry = {"subject": pig, "values": values, "time": self.back(since)}
        entry |= {"corrects": wrong.number, "reason": "misread"} if wrong else {}
        if made := self.do("dose", lambda: self.chamber.log("drug", confirmed=True, **entry), 0):
            self.doses[session.id, made["number"]] = mg

    @rule(kind=st.sampled_from(("drug", "drug", "score", "cutis_marmorata", "death")))
    def move_to_the_other_pig(self, kind):
        if wrong := self.last_of(kind):
            session, other = self.chamber.last.id, "pig2" if wrong.subject == "pig1" else "pig1"
            correction = {"subject": other, "corrects": wrong.number, "reason": "wrong pig", "confirmed": True}
            if made := self.do("entry moved", lambda: self.chamber.log(kind, **correction), 0):
                self.doses[session, made["number"]] = self.doses.get((session, wrong.number))

    def last_of(self, kind):
        return next((each for each in reversed(in_force(self.chamber.source.log)) if each.kind == kind), None)

    @rule(kind=st.sampled_from(("sleep", "cutis_marmorata", "death", "note")), pig=pigs, since=ago_s, pause_s=pauses_s)
    def log(self, kind, pig, since, pause_s):
        self.do("entry", lambda: self.chamber.log(kind, subject=pig, time=self.back(since), confirmed=True), pause_s)

    @rule(pig=pigs, grade=st.integers(0, 3), since=ago_s)
    def score(self, pig, grade, since):
        entry = {"subject": pig, "values": {"skin": 1, "breathing": grade, "movement": 0}, "time": self.back(since)}
        self.do("score", lambda: self.chamber.log("score", confirmed=True, **entry), 0)

    @rule(pig=pigs, form=st.sampled_from(("JPEG", "PNG")))
    def photograph(self, pig, form):
        about = {"entry": score.number} if (score := self.last_of("score")) else {"subject": pig}
        self.do("photo", lambda: self.chamber.photograph(photo_bytes(form), **about), 0)

    @rule(pig=pigs)
    def sign(self, pig):
        self.do("sign_off", lambda: self.chamber.log("sign_off", subject=pig, confirmed=True), 0)

    @rule(pig=pigs, kind=st.sampled_from(("sign_off", "euthanasia", "animal_excluded")), pause_s=pauses_s)
    def close_the_record(self, pig, kind, pause_s):
        values = {"why": "a fever"} if kind == "animal_excluded" else {}
        self.do(kind, lambda: self.chamber.log(kind, subject=pig, values=values, confirmed=True), pause_s)

    @rule(action=st.sampled_from(("allocate", "blind", "look_up", "unblind")), blind=st.booleans(), pause_s=pauses_s)
    def change_groups(self, action, blind, pause_s):
        request = {"groups": GROUPS, "blind": blind, "reason": "as planned"}
        self.do("groups", lambda: self.chamber.groups(action, **request), pause_s)

    # The daemon, and the people round it

    @rule(place=places)
    def acknowledge(self, place):
        if shown := self.chamber.alerts():
            self.do(
                "answer", lambda: self.chamber.daemon.board.acknowledge(shown[place % len(shown)]["id"], "Tech A"), 0
            )

    @rule(again=st.sampled_from(("stay", "reopen", "new")), pause_s=pauses_s)
    def stop_or_start(self, again, pause_s):
        if self.recording():
            self.do("stop", self.chamber.stop, pause_s)
        if again == "reopen":
            self.do("reopening", self.chamber.reopen, 40)
        elif again == "new":
            self.do("new session", lambda: self.chamber.start(pig1=20, pig2=25), 40)

    @rule(down_s=st.sampled_from((0, 45)), pause_s=pauses_s)
    def restart(self, down_s, pause_s):
        self.do("restart", lambda: self.chamber.restart(down_s), pause_s)

    @rule(hindsight=st.booleans(), pause_s=pauses_s)
    def reanalyse(self, hindsight, pause_s):
        source = self.chamber.source
        run = begin_replay(source, Run(source.session.protocol, hindsight=hindsight))
        self.do("reanalysis", lambda: deque(replay(source, run), 0), pause_s)

    @rule(accepts=st.booleans(), pause_s=pauses_s)
    def receiver_goes_down_or_comes_back(self, accepts, pause_s):
        self.do("receiver", lambda: setattr(self.chamber.receiver, "accepts", accepts), pause_s)

    # What must be true

    def note_causes(self):
        """From the world and the set-up alone. None where neither an alarm nor its absence can be demanded."""
        source, world, truths = self.chamber.source, self.chamber.world, {}
        session, dead = source.session, {e.subject for e in in_force(source.log) if e.kind in ("death", "euthanasia")}
        for subject in session.subjects if self.recording() else ():
            device = next(each.device for each in session.tracks_of("rr", subject, float("inf")))
            heart, (low, high) = world.hearts[HEARTS[device]], subject.limits_at(float("inf"))
            slowest, fastest = subject.species.heart_rate_bpm
            if subject.id in dead:
                truths[session.id, subject.id, "heart_rate_high"] = truths[session.id, subject.id, "heart_rate_low"] = (
                    False
                )
            elif slowest <= heart.bpm <= fastest and session.protocol.ecg_at_depth:
                truths[session.id, subject.id, "heart_rate_high"] = heart.bpm > high and (HEARTS[device], "fast")
                truths[session.id, subject.id, "heart_rate_low"] = heart.bpm < low and (HEARTS[device], "slow")
                if heart.vagal > 1 and heart.bpm == RESTING_BPM:  # whatever holds for it must go on holding
                    spans = [
                        each.number for each in source.log if each.kind in ("sleep", "cutis_marmorata", "recompression")
                    ]
                    truths[session.id, subject.id, "vagal_elevation"] = (
                        subject.periods(),
                        subject.species,
                        session.protocol.name,
                        spans,
                    )
        self.causes = {
            key: known
            if (known := self.causes.get(key)) and known["truth"] == truth
            else {"truth": truth, "since_ns": world.now_ns, "id": None}
            for key, truth in truths.items()
        }

    @invariant()
    def each_alarm_has_one_id_for_life(self):
        for alert in (*self.chamber.alerts(), *self.chamber.receiver.posted):
            what = tuple(alert[name] for name in ("session", "subject", "kind", "raised_s"))
            assert self.named.setdefault(alert["id"], what) == what

    @invariant()
    def an_alarm_holds_for_as_long_as_its_cause(self):
        self.note_causes()
        if not self.chamber.daemon.is_caught_up():
            return
        holding = {
            each["id"]: (each["session"], each["subject"], each["kind"])
            for each in self.chamber.alerts()
            if each["ended_s"] is None
        }
        for key, cause in self.causes.items():
            own = [name for name, what in holding.items() if what == key]
            if cause["id"]:
                assert cause["id"] in own, f"{key} ended before its cause"
            settled = self.chamber.world.now_ns - cause["since_ns"] - self.unrecorded_ns(cause) >= SETTLED_S * 10**9
            if settled and key[2] != "vagal_elevation":
                assert bool(own) == bool(cause["truth"]), f"{key}: {cause}, but {own} hold"
            if settled and own and cause["truth"] and not cause["id"]:
                cause["id"] = own[-1]
                self.tally["alarms followed"] += 1

    @invariant()
    def the_tile_the_handover_the_record_and_the_tables_agree(self):
        self.chamber.settle()
        stories, session = Stories(self.chamber), self.chamber.source.session
        mg_of_entry = {number: mg for (session_id, number), mg in self.doses.items() if session_id == session.id}
        for subject in session.subjects:
            page = stories.check(subject.id, mg_of_entry, GROUPS)
            for signature in stories.results.history(subject.id).signatures[-1:]:
                signed = page[page.index('<table class="facts">') : page.index("<h2>Signature")]
                # The stages, and what only an analysis finds, are worked out from data that may have grown since.
                rows = [each for each in signed.split("<tr>") if not re.search(">hyperdaq<|<h2>Signature", each)]
                rows = [each.partition("</tr>")[0] for each in rows]
                assert self.signed.setdefault((session.id, signature.number, session.blinded), rows) == rows
        self.tally["steps checked"] += 1

    def unrecorded_ns(self, cause):
        source = self.chamber.source
        gaps = source.gaps(source.session.tracks[0], cause["since_ns"], self.chamber.world.now_ns)
        return sum(gap.end_ns - gap.start_ns + 30 * 10**9 for gap in gaps)

    def teardown(self):
        try:
            if self.chamber and sys.exc_info()[0] is None:
                self.chamber.receiver.accepts = True
                self.chamber.wait(SETTLED_S)
                self.chamber.settle()
                self.an_alarm_holds_for_as_long_as_its_cause()
                self.check_sessions()
                self.tally["sequences"] += 1
        finally:
            if self.chamber:
                self.chamber.__exit__()
            shutil.rmtree(self.folder)

    def check_sessions(self):
        sent = Counter(body["id"] for body in self.chamber.pages())
        assert max(sent.values(), default=1) == 1, "an alarm was sent twice"
        self.each_alarm_has_one_id_for_life()
        self.chamber.daemon.recorder.flush()
        with self.chamber.daemon.database.reading() as connection:
            sources = [StoredSource(self.chamber.daemon.database, each.id) for each in list_sessions(connection)]
        told = [each for source in sources for each in source.sounded()]
        assert len({each.id for each in told}) == len(told)
        assert {name for name, what in self.named.items() if what[0]} <= {each.id for each in told}
        for source in sources:
            self.check_told(source.sounded())
            self.check_export(source)
            self.check_records(source)

    def check_told(self, told):
        for each in told:
            assert each.deliveries or each.is_settled or each.raised.kind == "webhook_failing", f"{each} reached nobody"
            ended_s = each.raised.ended_s
            assert ended_s is None or each.sounded_s - ended_s < SETTLED_S, f"{each} was long over"
        findings = [each for each in told if each.origin == "analysis" and each.raised.level != "info"]
        for one, other in combinations(findings, 2):
            if (one.raised.subject, one.raised.condition) == (other.raised.subject, other.raised.condition):
                ending = one.event("ended")
                is_over = one.raised.ended_s is not None or (ending and ending.time_ns <= other.sounded_ns + 10)
                # `not_watched` is raised again, in the same words, when its alarm falls due.
                says_more = other.raised.detail != one.raised.detail or other.raised.kind == "not_watched"
                is_worse = other.raised.raised_s > one.raised.raised_s and says_more
                assert is_over or is_worse, f"{other} repeats {one}"
        self.tally["alarms"] += len(told)

    def check_export(self, source):
        """The newest run, and one that is asked for by its number."""
        newest = stored_results(source)
        assert not newest.provenance.out_of_date
        fresh = {}
        for results in (newest, *([stored_results(source, 1)] if newest.provenance.run > 1 else [])):
            if not results.provenance.out_of_date:
                hindsight = results.provenance.hindsight
                if hindsight not in fresh:
                    fresh[hindsight] = _tables(analyse(source, Run(source.session.protocol, hindsight=hindsight)))
                for name, table in _tables(results).items():
                    differing = set(table) ^ set(fresh[hindsight][name])
                    assert table == fresh[hindsight][name], (
                        f"{name}.csv of {results.provenance}: {sorted(differing, key=str)[:6]}"
                    )

    def check_records(self, source):
        """Each has all of its animal's entries and alarms, on the right side of its signature."""
        results = stored_results(source)
        assert list(session_faults(source.database, source.session.id)) == []
        for subject in source.session.subjects:
            page = record_page(results, source, subject.id)
            standing = [each for each in in_force(source.log) if each.subject == subject.id]
            signed = max((each.number for each in standing if each.kind == "sign_off"), default=len(source.log))
            before, _, after = page.partition("<h2>After the signature")
            for entry in (each for each in source.log if each.subject in ("", subject.id)):
                assert f"<tr><td>{entry.number}</td>" in (before if entry.number <= signed else after), entry
            assert all(f'photo of entry {each.number}"' in page for each in standing if each.kind == "photo")
            told = [each.alert for each in source.sounded() if each.alert.subject == subject.id]
            assert all(str(escape(each.detail)) in page for each in told if each.level == "alarm")
            assert not (source.session.blinded and any(f": {group}" in page for group in GROUPS))
        assert not (source.session.blinded and any(each.details.group for each in results.session.subjects))


def _tables(results):
    """A replay does not repeat the technical alarms."""
    tables = table_rows(results)
    tables["watch"] = [row[:-1] for row in tables["watch"]]  # nor can it say what was watched live
    return tables | {"alerts": [row for row in tables["alerts"] if row[2] != "technical"]}


def run_sequences(count: int, first_seed: int = 0) -> Counter:
    """Raises on the first that fails, and prints its moves."""
    OperatorStateMachine.tally.clear()
    quietly = settings(
        max_examples=count,
        stateful_step_count=MOVES,
        deadline=None,
        database=None,
        derandomize=False,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(first_seed)(lambda: OperatorStateMachine()), settings=quietly)
    return OperatorStateMachine.tally


if __name__ == "__main__":
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    for name, times in sorted(run_sequences(*map(int, sys.argv[1:])).items()):
        print(f"{times:7} {name}")
