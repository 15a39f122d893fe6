<?xml version="1.0" encoding="UTF-8"?>
<!--
  With this profile, a Fast DDS participant receives its data over UDP, and not in shared memory.
  A process that freezes while it holds a lock there blocks the other users of that memory for
  seconds, and the watchdog would then lose its speed and its clock.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="udp_input" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
