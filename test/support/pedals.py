"""A parameter file with maps beside it, whose pedals go to 100 and so cannot be the presets'."""


def write_pedal_car(folder):
    folder.mkdir(exist_ok=True)
    (folder / "accel_map.csv").write_text("default,0,30\n0,0.2,-0.5\n100,3,1.5\n")
    (folder / "brake_map.csv").write_text("default,0,30\n0,0.2,-0.5\n100,-6,-6.5\n")
    values = "{actuator: {accel_map: accel_map.csv, brake_map: brake_map.csv}}"
    (folder / "car.yaml").write_text(f"/**:\n  ros__parameters: {values}\n")
    return folder / "car.yaml"
