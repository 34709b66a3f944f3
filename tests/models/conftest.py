import pytest


@pytest.fixture(scope="session")
def study(new_shell):
    """A small synthetic study with an LDA, in a folder that tests only read."""
    shell = new_shell()
    shell(
        """
        emgctl fetch synthetic:subjects=3:sessions=1:trials=3:seconds=1:classes=5:rate=500 -o all.h5
        emgctl segment all.h5 -o windows.h5
        emgctl select windows.h5 --subject 1-2 --class 1-3 -o train.h5
        emgctl select all.h5 --subject 3 -o new.h5
        emgctl train train.h5 --model lda --set htd -o lda.h5
        """
    )
    return shell.folder


@pytest.fixture
def lab(shell, study):
    """A shell whose folder has the study's files."""
    for path in study.iterdir():
        (shell.folder / path.name).symlink_to(path)
    return shell
