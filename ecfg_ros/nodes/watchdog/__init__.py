"""The node `ecfg_watchdog`, which stops the vehicle when the controller's commands fail.

It must keep working when the controller does not, so it imports none of the controller's code, and
neither NumPy nor the solver. It reads the same parameters and the same speed with code of its own.

- settings.py has its parameters.
- speed.py reads the speed.
- stop.py has the feedback that brings the vehicle to rest.
- topics.py checks the commands, and builds the messages of a stop.
- node.py passes the commands on, and decides when to stop.
"""
