@echo off
rem Runs the tests on Windows. The first call installs what they need into .venv.
setlocal
rem The tests read and write their own files as UTF-8, which is not the default on Windows.
set PYTHONUTF8=1
cd /d "%~dp0"
call tools\in-venv.cmd test pytest --numprocesses auto %*
exit /b %errorlevel%
