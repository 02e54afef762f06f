description: A fixed beacon, located by ranges from a vessel that sails straight and then turns.
definitions: {vessel_east: t - 10, vessel_north: "max(t - 15, 0)"}
states:
  east: {initial: {mean: 0, std: 10}}
  north: {initial: {mean: 2, std: 10}}
sensors:
  range: {value: "hypot(east - vessel_east, north - vessel_north)", std: 0.5}
integrator: {scheme: euler, step: 1}
