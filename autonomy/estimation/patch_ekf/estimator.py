"""Takes the messages in order, starts the filter, and carries its state on to the present."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, CameraCalibration
from autonomy.estimation.easing import Easing
from autonomy.estimation.filter import HORIZON_NS
from autonomy.estimation.fisheye_stereo.pairing import MIN_BASELINE, SYNC_NS
from autonomy.estimation.fused import (
    ACCEL_VIBRATION,
    GYRO_VIBRATION,
    LEVELLING_NS,
    first_belief,
    the_imu,
)
from autonomy.estimation.interface import Estimate, Initialization, UnsuitableSensors
from autonomy.estimation.mono_vins.anchoring import Body
from autonomy.estimation.options import PatchEkfOptions
from autonomy.estimation.patch_ekf import failures
from autonomy.estimation.patch_ekf.filter import LANDMARKS, MOUNT, POSITION, VELOCITY, State
from autonomy.estimation.patch_ekf.odometry import Odometry
from autonomy.estimation.patch_ekf.ranging import Ranging
from autonomy.estimation.preintegration import ImuHistory, Preintegral
from autonomy.geometry import se3, so3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, ColourImage, Event, Image, Imu, Message
from autonomy.perception.stereo import ERROR_SIGMAS
from autonomy.perception.tracker import grey

NAME = "patch-ekf"
MOUNT_SIGMAS = (math.radians(0.3), 0.003)
"""rad and m."""
TURN_DOUBT = 0.004
"""Of each frame's turn, for the errors in the gyro's scale and the lens's."""
MIN_TRACKED = 3
"""Landmarks, with which a frame counts as an aid."""
MIN_AWAITED_HZ = 4.5
"""New landmarks do not wait for a second camera that is slower."""
QUIET_NS = 500_000_000
"""The same news is not told again within this."""


class PatchEkf:
    """On the first camera by name. A second that stands beside it gives first depths."""

    def __init__(self, calibration: Calibration, options: PatchEkfOptions) -> None:
        self.events: list[Event] = []
        self.initialization: Initialization | None = None
        self._options, self._start = options, calibration.start
        self._imu_name, self._imu = the_imu(calibration)
        cameras = list(calibration.of_type(CameraCalibration).items())[: 1 + options.stereo]
        if not cameras:
            raise UnsuitableSensors("needs a sensor of type camera")
        (self._main, self._camera), (second, other) = cameras[0], cameras[-1]
        apart = math.dist(self._camera.mount[:3, 3], other.mount[:3, 3]) >= MIN_BASELINE
        self._second, self._ranging = second if apart else None, Ranging(self._camera, other)
        is_prompt = apart and other.rate_hz >= MIN_AWAITED_HZ
        self._patience_ns = round(1.1 * NS_PER_S / other.rate_hz) if is_prompt else 0
        imu, self._body, self._easing = self._imu, Body(self._imu.mount), Easing()
        noise = np.hypot((imu.gyro_noise, imu.accel_noise), (GYRO_VIBRATION, ACCEL_VIBRATION))
        self._history = ImuHistory(noise, np.array([imu.gyro_walk, imu.accel_walk]), TURN_DOUBT)
        self._odometry: Odometry | None = None
        self._levelling: list[Imu] = []
        self._waiting: list[Image] = []
        self._newest: dict[str, Image] = {}
        self._jolts_ns: list[int] = []
        self._aided_ns: int | None = None
        self._told_ns: dict[str, int] = {}
        self._covariance = np.zeros((MOUNT, MOUNT))
        """Of the state's `motion`."""

    def receive(self, message: Message) -> None:
        if isinstance(message, Imu) and message.sensor == self._imu_name:
            self._receive_imu(message)
        elif message.sensor in (self._main, self._second) and self._odometry:
            assert isinstance(message, Image | ColourImage)
            recent = (m for m in self._waiting if message.stamp_ns - m.stamp_ns <= HORIZON_NS)
            self._waiting = [*recent, grey(message)]
        if self._waiting and self._odometry and (imu := self._history.newest):
            images = self._waiting
            self._waiting = [image for image in images if image.stamp_ns > imu.stamp_ns]
            for image in images:
                if imu.stamp_ns - image.stamp_ns > HORIZON_NS:
                    self._tell(imu.stamp_ns, f"{image.sensor} comes over 0.5 s late: ignored")
                elif image.stamp_ns <= imu.stamp_ns:
                    self._process(image, self._odometry, imu.stamp_ns)

    def estimate(self, stamp_ns: int) -> Estimate | None:
        if self._odometry is None or self._aided_ns is None:
            return None
        state = self._odometry.state
        link, motion = self._link(state, max(stamp_ns, state.stamp_ns)), state.motion
        q, p, v = self._body.state(link.predict(motion), self.body_rate()[1])
        p = vec3.sub(p, self._easing.pending(stamp_ns))
        covariance = link.propagate(motion, self._covariance)[:9, :9]
        return Estimate(stamp_ns, q, p, v, covariance, (stamp_ns - self._aided_ns) / NS_PER_S)

    def body_rate(self) -> tuple[int, Vec3]:
        if self._odometry is None or (imu := self._history.newest) is None:
            return 0, vec3.ZERO
        return imu.stamp_ns, self._body.rate(imu.gyro, self._odometry.state.bias)

    def parallax_error(self) -> Floats:
        return self._odometry.state.parallax if self._odometry else np.zeros(len(ERROR_SIGMAS))

    def convergence_s(self) -> list[float]:
        return self._odometry.convergence_s if self._odometry else []

    def _receive_imu(self, imu: Imu) -> None:
        last = self._history.newest
        if not self._history.add(imu):
            return
        if self._odometry is None:
            self._levelling.append(imu)
            if imu.stamp_ns - self._levelling[0].stamp_ns >= LEVELLING_NS:
                self._begin()
        elif last and self._options.recovery and failures.is_jolt(last, imu):
            self._jolts_ns += [last.stamp_ns]
            self._tell(imu.stamp_ns, "a jolt: the IMU is doubted")

    def _begin(self) -> None:
        belief = first_belief(self._levelling, self._imu, self._start, ACCEL_VIBRATION)
        count, T_imu_cam = (
            self._options.landmarks,
            se3.inverse(self._imu.mount) @ self._camera.mount,
        )
        variances = np.zeros(LANDMARKS + 3 * count)
        variances[:MOUNT] = belief.covariance.diagonal()
        variances[MOUNT:LANDMARKS] = np.append(np.repeat(MOUNT_SIGMAS, 3), ERROR_SIGMAS) ** 2
        state = State(
            stamp_ns=belief.stamp_ns,
            R=so3.exp(belief.mean[:POSITION]),
            p=belief.mean[POSITION:VELOCITY],
            v=np.zeros(3),
            bias=np.zeros(6),
            T_imu_cam=T_imu_cam,
            parallax=np.zeros(len(ERROR_SIGMAS)),
            rays=np.tile([0.0, 0.0, 1.0], (count, 1)),
            nearness=np.zeros(count),
            covariance=np.diag(variances),
        )
        watch = failures.Watch(self._imu, T_imu_cam)
        self._odometry = Odometry(state, self._camera.lens, watch, self._options, self._patience_ns)
        self._covariance = state.motion_covariance
        self._aided_ns = belief.stamp_ns if self._start else None

    def _process(self, image: Image, odometry: Odometry, now_ns: int) -> None:
        last, state = self._newest.get(image.sensor), odometry.state
        if last and np.array_equal(last.pixels[::8], image.pixels[::8]):
            return  # A camera that hangs would read as a perfect standstill.
        self._newest[image.sensor] = image
        if image.sensor == self._second and state.stamp_ns - image.stamp_ns >= SYNC_NS and last:
            self._tell(now_ns, f"{image.sensor} comes after {self._main}'s next frame: ignored")
        expected = state.p
        if image.sensor == self._main:
            if image.stamp_ns <= state.stamp_ns:
                return
            link = self._link(state, image.stamp_ns)
            expected = link.predict(state.motion).p
            self._jolts_ns = [ns for ns in self._jolts_ns if ns >= image.stamp_ns]
            if failure := odometry.process(image, link, self._history):
                outcome = "it starts again" if self._options.recovery else "recovery is off"
                self._tell(image.stamp_ns, f"{failure}: {outcome}")
            if odometry.tracked >= MIN_TRACKED or self._aided_ns is None:
                self._aided_ns = image.stamp_ns
        twin = self._newest.get(self._second or "")
        if twin and abs(twin.stamp_ns - odometry.state.stamp_ns) < SYNC_NS:
            odometry.take_depths(self._ranging, twin)
        self._covariance = odometry.state.motion_covariance
        if self._start and self._start.at_rest:
            self._easing.add(odometry.state.p - expected, now_ns)

    def _link(self, state: State, stamp_ns: int) -> Preintegral:
        link = self._history.integrate(state.stamp_ns, stamp_ns, state.bias)
        return failures.with_a_blow(link) if any(ns < stamp_ns for ns in self._jolts_ns) else link

    def _tell(self, stamp_ns: int, text: str) -> None:
        if stamp_ns - self._told_ns.get(text, -math.inf) > QUIET_NS:
            self.events.append(Event(stamp_ns, NAME, text))
        self._told_ns[text] = stamp_ns
