@echo off
rem Usage: tools\in-venv EXTRAS COMMAND [ARGUMENT]...
rem Finds a Python for in_venv.py, which does the work.
setlocal
set found="%~dp0..\.venv\Scripts\python.exe"
if exist "%~dp0..\.venv\Scripts\pip.exe" goto run
set found="%PYTHON%"
if defined PYTHON goto try
set found=py -3
%found% -c pass >nul 2>nul
if not errorlevel 1 goto run
set found=python
:try
rem Without Python, Windows has a python.exe that only opens its store, so it must be tried.
%found% -c pass >nul 2>nul
if not errorlevel 1 goto run
echo error: there is no %found%; install Python 3.11 or later, or name it in the variable PYTHON 1>&2
exit /b 2
:run
%found% "%~dp0in_venv.py" %*
exit /b %errorlevel%
