from tauchaos.common.digests import path_digest
from tauchaos.paper import snapshot
from tauchaos.paper.items import Item
from tauchaos.report import manifest, page, page_data

ITEMS = [Item(str(each.output[0]), each.params.caption, each.params.reduced) for each in SHOWN]
ITEMS.sort(key=lambda item: item.place)
TABLES = [str(path) for each in SHOWN for path in each.output.get("table", [])]
FIGURES = [str(path) for each in SHOWN for path in each.output.get("figure", [])]
SURROGATES = [surrogate_file(each) for each in study.reported]
ANSWER_FILES = [f"{RESULTS}/answers/{each.name}/{name}" for each in study.reported for name in ANSWERS]


rule page_data:
    """A surrogate, condensed to what the report needs."""
    input:
        surrogate=f"{RESULTS}/surrogates/{{experiment}}.nc",
        found=f"{WORK}/{{experiment}}/found.json",
    output:
        condensed=f"{WORK}/{{experiment}}/page.json",
    params:
        **stage(page_data.page_data, model=lambda w: experiment_of(w).model.for_answers),
    localrule: True
    log:
        f"{LOGS}/page_data/{{experiment}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule page:
    """The report."""
    input:
        experiments=[f"{WORK}/{each.name}/page.json" for each in study.reported],
        shown=[item.file for item in ITEMS],
        since=RECORDS,
    output:
        report=f"{RESULTS}/report.html",
    params:
        **stage(
            page.page,
            title=settings.title or settings.name,
            listed=ITEMS,
            assets=[path_digest(path) for path in page.ASSETS],
        ),
    localrule: True
    log:
        f"{LOGS}/page/report.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule manifest:
    """Settings, seeds, versions, counts and times."""
    input:
        results=[*TABLES, *FIGURES, *SURROGATES, *ANSWER_FILES, f"{RESULTS}/report.html"],
    output:
        manifest=f"{RESULTS}/manifest.json",
    params:
        **stage(
            manifest.manifest,
            settings=settings.model_dump(mode="json"),
            models={name: {"store": each.identity} | each.kind.notes() for name, each in study.models.items()},
        ),
    localrule: True
    log:
        f"{LOGS}/manifest/manifest.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


if paper:

    rule publish:
        """Copies the results to the snapshot. With no output, it runs whenever it is asked for."""
        input:
            manifest=f"{RESULTS}/manifest.json",
            results=[*TABLES, *FIGURES],
        params:
            **stage(
                snapshot.publish,
                snapshot=paper.snapshot,
                listed=ITEMS,
            ),
        localrule: True
        log:
            f"{LOGS}/publish/publish.log",
        conda:
            ENVIRONMENT
        shell:
            STAGE

    rule verify:
        """Fails if the results differ from the snapshot."""
        input:
            manifest=f"{RESULTS}/manifest.json",
            results=[*TABLES, *FIGURES],
        params:
            **stage(
                snapshot.verify,
                snapshot=paper.snapshot,
                listed=ITEMS,
            ),
        localrule: True
        log:
            f"{LOGS}/verify/verify.log",
        conda:
            ENVIRONMENT
        shell:
            STAGE
