"""The node `ecfg_controller`, which connects one `Controller` to ROS.

This module has the node's life cycle, its parameter changes and its control step. The topics, the
services and the timing of the loop are in `controller_io`.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from time import perf_counter
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import TransitionCallbackReturn
from std_srvs.srv import Trigger

from ..control import Controller, ParameterError, Parameters, State
from ..control.warm_up import warm_up, will_compile
from ..solver.systems.compile_errors import compile_warnings_to
from .controller_io.diagnostics import DiagnosticsReporter
from .controller_io.discovery import DiscoveryWait
from .controller_io.loop import SimulatedLoop, SteadyLoop
from .controller_io.outputs import Outputs
from .controller_io.save_service import SaveService
from .controller_io.subscriptions import Subscriptions
from .rclpy_internals import GuardedLifecycleNode
from .settings import NODE_OPTIONS, MapFinder, checked_changes, declare_settings

# How often the node checks the publishers of its inputs, and whether the loop is running.
_HOUSEKEEPING_PERIOD_S = 0.5
# Polling at this period delays the start by at most one control step at the default rate.
_DISCOVERY_POLL_S = 0.05
# This many missed steps in a row count as a pause of the process. One is ordinary jitter.
_MIN_MISSED_STEPS_IN_PAUSE = 2
_SUCCESS = TransitionCallbackReturn.SUCCESS


class ControllerNode(GuardedLifecycleNode):
    """The lifecycle node `velocity_controller`. It sends commands only while it is active.

    `runner.run` describes the attributes `finished` and `supports_events_executor`.

    Raises:
        UserError: A parameter file is malformed, or does not apply to this node.
        ParameterError: A parameter's value is not allowed.
    """

    finished = False
    supports_events_executor = True
    _is_active = False
    _last_step_s: float | None = None

    def __init__(self) -> None:
        super().__init__("velocity_controller", **NODE_OPTIONS)
        parameters = declare_settings(self, Parameters(), live=True)
        # The wait starts now, because DDS discovery proceeds while the solver warms up.
        self._discovery: DiscoveryWait | None = DiscoveryWait(parameters.timeouts.discovery)
        self._maps = MapFinder(self.get_logger().warning)
        if will_compile(parameters):
            self.get_logger().info("loading compiled kernels; the first start takes some seconds")
        with compile_warnings_to(self.get_logger().warning):
            warm_up(parameters)
        self._controller = Controller(parameters)
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._reporter = DiagnosticsReporter(self)
        self._loop = self._new_loop()
        self._outputs = Outputs(self, parameters)
        self._inputs = Subscriptions(
            self, self._controller, lambda: self._loop.time_and_stamp_offset_s(), self._reporter
        )
        self.create_service(Trigger, "~/clear_fault", self._clear_fault)
        self._save_service = SaveService(self, self._controller)
        self.create_timer(_HOUSEKEEPING_PERIOD_S, self._housekeeping, clock=self._steady_clock)
        self._discovery_timer = self.create_timer(
            _DISCOVERY_POLL_S, self._poll_discovery, clock=self._steady_clock
        )
        self._proposed: Parameters | None = None  # set only while a request is being handled
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self.parameter_request_hook = self._handle_parameter_request
        # A full garbage collection of everything imported so far would take longer than a control
        # step, so those objects are excluded from later collections.
        gc.collect()
        gc.freeze()
        if parameters.autostart:
            self.trigger_configure()
            self.trigger_activate()

    # The life cycle

    def on_activate(self, _: Any) -> Any:
        """Clear any latched fault, and start the loop unless discovery is still going on."""
        self._controller.restart_output()
        self._controller.clear_fault()
        self._is_active = True
        if self._discovery is None:
            self._start_loop()
        return _SUCCESS

    def on_deactivate(self, _: Any) -> Any:
        """Stop sending commands. Shutting down and handling an error do the same."""
        self.stop()
        return _SUCCESS

    on_shutdown = on_error = on_deactivate

    def stop(self) -> None:
        """Stop the loop. If it was running, publish 0 N and the pedal positions for an exit."""
        self._is_active = False
        if self._loop.is_running:
            self._loop.stop()
            if self._controller.parameters.actuator.has_pedals:
                self._outputs.publish_pedals(*self._controller.parting_pedals())
            self._outputs.publish_last(self._controller.parameters)

    def _poll_discovery(self) -> None:
        """Start the loop once a message on `engaged` has had the time to arrive.

        Until then the node publishes no command, because any command would release the brake.
        """
        has_publisher = self._inputs.look_for_engaged()
        has_message = self._inputs.has_received("engaged")
        if self._discovery is None or not self._discovery.is_over(has_publisher, has_message):
            return
        self._discovery = None
        self._discovery_timer.cancel()
        self._inputs.subscribe_to_references()
        if self._is_active:
            self._start_loop()

    def _clear_fault(self, _: Any, response: Any) -> Any:
        self._controller.clear_fault()
        self.get_logger().info("clear_fault was called")
        response.success, response.message = True, "no fault is latched now"
        return response

    # Parameter changes

    def _handle_parameter_request(
        self, requested: list[Any], store: Callable[[list[Any]], Any]
    ) -> Any:
        """Validate a request, and convert its values to the declared types before rclpy sees them.

        rclpy itself would refuse the integer `1800` for a parameter that is a float.
        """
        before = self._controller.parameters
        try:
            self._proposed, typed = checked_changes(before, requested, self._maps)
        except ParameterError as error:
            return SetParametersResult(successful=False, reason=str(error))
        result = store(typed)
        self._proposed = None
        if result.successful:
            self._reconfigure_io(before)
        return result

    def _on_set_parameters(self, requested: list[Any]) -> Any:
        """Give the controller the new parameters, or refuse them.

        rclpy calls this after its own checks and before it stores anything. A pedal map that fails
        to load therefore leaves every parameter unchanged.
        """
        before, proposed = self._controller.parameters, self._proposed
        try:
            if proposed is None:  # This version of rclpy has bypassed the request hook.
                proposed, _ = checked_changes(before, requested, self._maps)
                self.executor.create_task(self._reconfigure_io, before)
            if proposed != before:
                self._configure_controller(proposed)
        except ParameterError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _configure_controller(self, parameters: Parameters) -> None:
        had_pedals = self._controller.parameters.actuator.has_pedals
        loses_pedals = had_pedals and not parameters.actuator.has_pedals
        last_pedals = self._controller.parting_pedals() if loses_pedals else None
        self._controller.configure(parameters)
        if last_pedals is not None and self._loop.is_running:
            # No more pedal commands will follow, so the last throttle must not stay in effect.
            self._outputs.publish_pedals(*last_pedals)

    def _reconfigure_io(self, before: Parameters) -> None:
        """Adapt the subscriptions, the publishers and the loop to parameters that have changed."""
        parameters = self._controller.parameters
        self._inputs.configure()
        self._outputs.configure(parameters)
        was_running = self._loop.is_running
        if self.get_parameter("use_sim_time").value != self._loop.is_simulated:
            self._loop.close()
            self._loop = self._new_loop()
            self._controller.reset()
            self._reporter.warn("reset", "use_sim_time changed, so the controller starts afresh")
            if was_running:
                self._start_loop()
        elif was_running and parameters.control_rate != before.control_rate:
            self._last_step_s = None
            self._loop.change_rate(parameters.control_rate)

    # The control loop

    def _new_loop(self) -> SimulatedLoop | SteadyLoop:
        if self.get_parameter("use_sim_time").value:
            return SimulatedLoop(self, self._step, self._reporter)
        return SteadyLoop(self, self._step, self._steady_clock)

    def _start_loop(self) -> None:
        self._last_step_s = None
        self._loop.start(self._controller.parameters.control_rate)

    def _step(self) -> None:
        """Run one control step: read the inputs, compute the command, and publish it."""
        if not self._loop.is_running:  # The step was already due when the node was deactivated.
            return
        if self._recover_from_pause() and not self._inputs.can_read_queued:
            self._start_loop()  # The executor gets one period to deliver the queued inputs.
            return
        self._inputs.read_queued()
        # The time is taken after reading, so that no input is newer than the step.
        self._last_step_s = time_s = self._loop.now_s()

        parameters, started_s = self._controller.parameters, perf_counter()
        # On simulated time the solver has no time limit. There is no deadline to meet, and a
        # result that depended on the computer's speed could not be reproduced.
        budget_s = parameters.solver.time_budget / parameters.control_rate
        command = self._controller.step(time_s, None if self._loop.is_simulated else budget_s)
        solve_time_s = (perf_counter() - started_s) * (command.state is State.TRACKING)

        self._outputs.publish(command, parameters)
        self._inputs.check_wheel_signs(command)
        self._reporter.after_step(time_s, command, solve_time_s)

    def _recover_from_pause(self) -> bool:
        """Count missed steps. After a pause, warn, wait for the delayed inputs and return True."""
        last_s, now_s = self._last_step_s, self._loop.now_s()
        if last_s is None:
            return False
        missed = round((now_s - last_s) * self._controller.parameters.control_rate) - 1
        self._reporter.missed_steps += max(missed, 0)
        if missed < _MIN_MISSED_STEPS_IN_PAUSE:
            return False
        text = f"missed {missed} control steps: no command was sent for {now_s - last_s:.2f} s"
        self._reporter.warn("missed steps", text)
        self._inputs.wait_for_backlog(last_s, now_s)
        return True

    def _housekeeping(self) -> None:
        """Check who is on the topics, and publish diagnostics if no control step does."""
        self._inputs.check_publishers()
        self._outputs.check_subscribers(self._controller.parameters)
        if self._is_active and self._discovery is not None:
            self._reporter.during_discovery()
            return
        if self._is_active and not self._loop.is_simulated:
            return  # The steady clock never stands still, and the next step reports any pause.
        has_no_clock = self._loop.is_simulated and not self._loop.now_s()
        period_s = 1 / self._controller.parameters.control_rate
        self._reporter.between_steps(self._is_active, has_no_clock, period_s)


NODE = ControllerNode
