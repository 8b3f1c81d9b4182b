"""The flags of `rtpod forecast gnss`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Context, Option, echo

from gnss_io.errors import InputError
from rtpod._cli.forecast import options
from rtpod._cli.options import Json, Seed

EXAMPLE = "Example: rtpod forecast gnss ultra-rapid/ -o improved.sp3"


def gnss(
    context: Context,
    files: Annotated[
        list[Path],
        Argument(
            metavar="ULTRA_RAPID...",
            help="Ultra-rapid SP3 files of one producer, or folders of them. The newest is "
            "corrected. Learning needs the files of 14 days in a row.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the corrected orbit to this SP3 file, whose name ends in .sp3.",
        ),
    ],
    models: Annotated[
        str | None,
        Option(
            metavar="NAME,...",
            help="Train these models of each satellite's own error: linear, tree, forest, svm, "
            "mlp, deep-network, cnn, lstm, gru, bidirectional, encoder-decoder, cnn-lstm, or "
            "all. The baseline, persistence, is always trained.  "
            "[default: persistence,linear,mlp]",
        ),
    ] = None,
    use: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Apply this one of the models that --models offers, whatever validation and the "
            "test say. Persistence and linear then also correct the common rotation.",
        ),
    ] = None,
    full_size: Annotated[
        bool,
        Option(
            "--full-size",
            help="Give the deep networks their published widths. Without this flag they are "
            "narrowed when the samples are few.",
        ),
    ] = False,
    solar: Annotated[
        str | None,
        Option(
            metavar="NAME,...",
            help="Add these inputs to the models: the 10.7 cm solar flux (flux), the geomagnetic "
            "index (kp), or the Sun's direction in the orbit's axes (sun).",
        ),
    ] = None,
    ionosphere: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Add the ionosphere's mean electron content as an input, from a CSV file with "
            "lines like 2018-07-02T01:00,8.5. Any unit will do.",
        ),
    ] = None,
    form: Annotated[
        str | None,
        Option(
            metavar="real-time|final",
            help="Measure past errors against other ultra-rapid files (real-time), or against "
            "final orbits (final). Final orbits come two weeks late, so that form is for "
            "study only.  [default: real-time]",
        ),
    ] = None,
    model: options.Model = None,
    save_model: options.SaveModel = None,
    seed: Seed = 0,
    html: options.Html = None,
    json: Json = None,
) -> None:
    """Correct the predicted day of an ultra-rapid GNSS orbit.

    The command learns two parts of the error of GPS and GLONASS orbits from earlier files: the
    rotation that all satellites share, and the rest. It applies only what gains on later days.
    """
    if model and (models or full_size or solar or form or save_model or seed):
        raise BadParameter(
            "with --model nothing is learned, so leave out --models, --full-size, --solar, "
            "--form, --seed and --save-model"
        )
    if not 0 <= seed < 2**32:
        raise BadParameter("--seed must be from 0 to 4294967295")
    from orbit_forecast.gnss.run import Request, forecast_gnss
    from rtpod._outputs import REPORT
    from rtpod._progress import track
    from rtpod._report.forecast.gnss import gnss_report, gnss_statistics

    request = Request(
        files=files,
        output=output,
        models=_names(models),
        use=use and use.lower(),
        full_size=full_size,
        solar=_names(solar),
        ionosphere=ionosphere,
        form=form,
        model=model,
        save_model=save_model,
        seed=seed,
    )
    options.check_outputs(
        [
            (output, _kind_to_replace(output)),
            (save_model, options.FORECAST_MODEL),
            (html, REPORT),
            (json, REPORT),
        ],
        [*files, model, ionosphere],
    )
    outcome = forecast_gnss(request, track)
    if not outcome.depends_on_seed:
        options.warn_of_unused(context, "no model of this run draws random numbers", "seed")
    report = gnss_report(outcome)
    options.write_reports(report, gnss_statistics(outcome), html, json)
    echo(report.text())


def _kind_to_replace(path: Path) -> str:
    """Of all SP3 files, only this command's own may be overwritten."""
    from gnss_io.orbits.sp3 import read_sp3
    from gnss_io.reading.source import FileKind, open_source
    from orbit_forecast.gnss.sp3_text import is_improved

    with suppress(InputError):
        if path.is_file() and is_improved(read_sp3(open_source(path))):
            return FileKind.SP3.value
    return "an improved ultra-rapid"


def _names(text: str | None) -> list[str]:
    return (text or "").lower().replace(",", " ").split()
