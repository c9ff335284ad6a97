from compartmental.cli import options


def command(
    spec: options.Spec,
    as_json: options.AsJson = False,
    output: options.Report = None,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Say which fitted parameters, or which combinations of them, perfect data would determine."""
    from compartmental.fitting.identifiability.result import identify

    with options.errors_as_json(as_json):
        options.check_formats(output, None, as_json)
        model = options.load_model(spec, settings, scenario, assumptions, outputs=(output,), r0=r0, by=by)
        with options.waiting("testing each parameter"):
            result = identify(model)
        options.present(result, output, as_json)
