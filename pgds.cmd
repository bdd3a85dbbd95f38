@echo off
rem The `pgds` command on Windows, from a checkout. The first call installs it into .venv.
rem There is no `call`, which would expand each percent sign in the arguments again.
"%~dp0tools\in-venv.cmd" "" pgds %*
