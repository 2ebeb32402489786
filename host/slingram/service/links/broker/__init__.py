"""The embedded MQTT 3.1.1 broker. Section numbers are those of the OASIS standard.

It takes every QoS and delivers at QoS 0, and keeps nothing for a client that has gone. So a message is
passed on as it is read, and no queue can grow: the meters' own resending makes delivery sure.
"""
