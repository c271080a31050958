"""Tags on /tf under names of the user's own."""

from dataclasses import replace

import pytest

from ekf_localization.io.messages.outgoing import TRANSFORMS
from ekf_localization.sim.scenario import ROOM
from support.detectors import RUN, run_as
from support.driving import localizer
from support.messages import edited, feed, inputs


def drive(prefix, **parameters):
    def rename(fields):
        for link in fields["transforms"]:
            if (number := link["child_frame_id"].partition(":")[2]).isdigit():
                link["child_frame_id"] = prefix + number

    topic, scenario = run_as(TRANSFORMS)
    stream = inputs(replace(scenario, duration=8.0))
    estimator = localizer(ROOM, RUN.start, landmark_topics=[topic], **parameters)
    feed(estimator, edited(stream, topic, rename))
    return estimator


@pytest.mark.parametrize("prefix", ["dock_", "id_"])
def test_skipped_frames_are_named_with_the_parameter_that_reads_them(prefix):
    (warning,) = drive(prefix).health().warnings.values()
    assert f"skipped ({prefix}" in warning
    assert f"set tag_frame_prefixes to [{prefix}" in warning
    assert drive(prefix, tag_frame_prefixes=[prefix]).state == "tracking"
