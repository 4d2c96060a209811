# The fields of Nav2's message of this name. A limit of 0 is no limit.
std_msgs/Header header
bool percentage
float64 speed_limit
