import sys

from thzsounder import run
from thzsounder.acquisition import awake


def test_windows_is_kept_awake_for_as_long_as_the_run_lasts(config, out, watch, mocker):
    mocker.patch.object(awake, "sys", mocker.Mock(sys, platform="win32"))
    request = mocker.patch.object(awake, "ctypes", mocker.Mock()).WinDLL().SetThreadExecutionState
    request.return_value = 0
    watch.after_sweep[5] = lambda: request.assert_called_once_with(0x80000001)
    run(config(), out, simulate=True)
    request.assert_called_with(0x80000000)
    assert not watch.after_sweep
